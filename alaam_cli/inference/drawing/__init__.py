"""The one sampler of outcomes, which predictions, effects, forecasts and imputations all draw through."""
