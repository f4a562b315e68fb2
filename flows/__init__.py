"""The stage graph, and the engines that walk it."""
