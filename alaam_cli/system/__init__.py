"""All that differs between Linux, macOS and Windows. No other module asks which system it runs on."""
