# Snakemake reads this by itself.
scheduler: greedy
# A killed run resumes with no flag. The Snakefile takes a lock of its own that dies with the process.
rerun-incomplete: true
nolock: true
# Each result's key decides what reruns. Snakemake's own records could only add needless jobs.
rerun-triggers: [mtime, software-env]
