"""The expression language: parse, differentiate, evaluate, typeset and compile. It knows no model."""
