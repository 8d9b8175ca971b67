"""`alaam robustness`: refits that ask whether something other than influence could have produced an estimate."""
