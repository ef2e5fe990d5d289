"""The files of a PSS/E study that come beside the network: .con, .sub, .mon, .rop and .inl."""
