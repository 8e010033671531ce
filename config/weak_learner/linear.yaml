# The paper's: linear rules on a stream's contexts, from the ball or the finite class that its `weak_class` names.
name: linear
