"""From a traced function to machine code, through LLVM. It knows nothing of cells or time."""
