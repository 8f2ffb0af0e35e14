"""Tests in the rig file: their steps, and the checks on what was recorded."""
