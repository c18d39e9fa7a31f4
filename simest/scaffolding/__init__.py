"""The files of a study of another population, made from a few facts about it."""
