"""What both methods and the advice share: switch states, reduction, blocks and budgets."""
