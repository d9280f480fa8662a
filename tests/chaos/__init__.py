"""Random faults on the whole stack, judged by what the base saw. See docs/chaos.md."""
