from wardrop.options import Listing

LISTINGS: tuple[Listing, ...] = ()
