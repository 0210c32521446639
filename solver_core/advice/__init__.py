"""What turns a method's answer into a decision: the order of switching, and the limits in the way."""
