"""Random faults on the whole stack, judged by the physical world. See docs/chaos.md."""
