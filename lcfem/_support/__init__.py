"""What every layer needs: errors, argument checks, atomic files and row-wise vectors."""
