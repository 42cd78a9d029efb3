scotch_deps = []
