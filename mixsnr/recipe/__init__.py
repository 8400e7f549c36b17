"""From a recipe to a plan, in which every random choice has been made.

`loading` reads the keys that `model` defines. `sources` lists the clips, from `folders` and
`catalogues`, and `groups` finds those that belong together. `allocation` gives the scenes and the
groups to the `splits`. `placing` then chooses each scene's clips, for a `plan` or for a `stream`.
"""
