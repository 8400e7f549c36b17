"""The networks of Amoh and Odame (2016). `detector` alone can be imported without PyTorch."""
