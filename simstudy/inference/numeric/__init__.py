"""What all the statistics rest on: compiling kernels, small linear algebra, threads, and checks of arrays."""
