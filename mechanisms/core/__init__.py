"""What every other room needs: errors, array types, options and the stages of a wait."""
