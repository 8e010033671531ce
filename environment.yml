# In a clone: conda env create --file environment.yml
# Under --sdm conda, jobs get defboost/workflow/environment.yml instead.
name: defboost
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - --requirement requirements.txt
      - --editable .
