"""Size-structured stock assessment for animals that grow by molting."""
