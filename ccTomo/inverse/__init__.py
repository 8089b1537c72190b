"""Priors, the solver, appraisal and recovery tests."""
