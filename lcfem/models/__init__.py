"""Models beyond the paper's vector of unit length. Each is a space for the director.

`unoriented` has n ≡ −n, through the tensor Q = n⊗n. `cores` lets the degree of order fall in a
defect. `frank` has the form that Frank's energy takes in those spaces.
"""
