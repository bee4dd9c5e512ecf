"""The models that need integers or complementarity, written in Pyomo."""
