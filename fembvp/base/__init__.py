"""What every floor uses: exceptions, checks, users' functions, polynomials, paths and tables."""
