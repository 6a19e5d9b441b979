"""One folder per problem. Problems do not import each other."""
