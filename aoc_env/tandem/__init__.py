"""The continuous tandem of two queues."""
