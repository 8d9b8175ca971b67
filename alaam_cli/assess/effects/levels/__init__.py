"""Effects where there are levels or several outcomes. Each is given for every reading, and for each mean level."""
