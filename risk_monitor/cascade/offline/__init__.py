"""The paper's studies of a `PlatoonModel`, and advice on new links, with their tables and plots."""
