"""The forecaster behind the library and `defboost forecast`. The paper's protocol uses none of it."""
