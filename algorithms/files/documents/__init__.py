"""Formats that can be parsed only from their start: GraphML, GEXF, GML and Pajek."""
