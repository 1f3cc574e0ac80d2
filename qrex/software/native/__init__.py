"""Machine code, which llvmlite compiles at run time. Only an extraction that uses it imports this."""
