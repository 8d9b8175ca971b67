"""The names of the ways to choose people, and what they mean."""

RANDOM = "random"
MODEL = "model"
MEANINGS = {
    RANDOM: "people at random",
    "friend_of_random": "a contact of each of some random people",
    "most_named": "those whom most people name",
    "diffusion_centrality": "those from whom news would reach the most people",
    "least_likely": "those who, by the model, are least likely to do unaided what the programme wants",
    MODEL: "the best set that a search of the model found",
}
STRATEGIES = tuple(MEANINGS)
