"""The director in physical time, with a rotational viscosity and no fluid flow."""
