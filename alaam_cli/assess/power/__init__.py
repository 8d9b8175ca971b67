"""What a study could show: true parameters, studies simulated from them, and how their estimates fall."""
