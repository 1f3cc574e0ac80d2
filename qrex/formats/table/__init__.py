"""Tables of text, as scopes, logic analysers, scripts and spreadsheets save them."""
