"""Laws that every model class obeys. A new class joins by an entry in `registry.MODELS`."""
