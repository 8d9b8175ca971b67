"""Simulates outcomes at a given theta: Gibbs sweeps, jumps and ladders, and checks that their chains mix."""
