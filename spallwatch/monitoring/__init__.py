"""What a point's history says: its state, baselines and priority. It is all pure functions."""
