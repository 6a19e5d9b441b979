"""The JSON model data of Egret, as its unit commitment reads them."""
