"""What an editor asks of a text: findings, completions and places. It knows no protocol."""
