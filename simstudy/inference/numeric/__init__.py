"""What all the statistics rest on.

- `compiling`: the decorators of the kernels, which are the compiled inner loops. `cache` keeps their machine code.
- `lanes`: short vectors in SIMD registers. `dense_kernel` builds small matrix operations from them.
- `least_squares_kernel`: the QR factorization of each split.
- `threads`: cutting work into pieces for threads, and reporting progress.
- `validation`: checks of the public functions' arguments.
"""
