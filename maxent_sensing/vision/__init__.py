"""Ordinary cameras: their motion cue, and their boxes as places on the ground."""
