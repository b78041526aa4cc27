"""Tables of numbers, as spreadsheets save them and papers print them."""
