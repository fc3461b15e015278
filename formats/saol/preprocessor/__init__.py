"""The C preprocessor, which sfront lets an orchestra and a score use.

`lines` finds directives and `includes` finds files, with no other package. `directives` obeys
them, and `macros` has pcpp expand and evaluate, so those two are imported only for a text that
has a directive.
"""
