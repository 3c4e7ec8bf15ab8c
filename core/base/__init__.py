"""What every floor uses: arrays, kernels, errors, limits, parsing and progress."""
