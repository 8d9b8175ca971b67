"""What the commands do, as functions. `public` wraps them for notebooks, and the CLI prints their tables."""
