"""From a model to its posterior. In docs/maintainers/, tempered-fit.md is the guide, and code-words.md the glossary."""
