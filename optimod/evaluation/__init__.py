"""The only caller of users' code: batching, counting, budgets and failures."""
