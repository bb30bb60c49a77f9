"""The page of examples, docs/gallery.md. `make gallery` solves each example and draws it."""
