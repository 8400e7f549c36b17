"""From a recipe to a plan. Every random choice is made here."""
