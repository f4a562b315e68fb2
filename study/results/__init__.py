"""How records become a result, and how its parts are looked up and compared."""
