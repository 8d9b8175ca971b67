"""From a model to its posterior. docs/tempered-fit.md is the guide, and docs/glossary.md defines the words."""
