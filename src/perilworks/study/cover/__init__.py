"""Cover: pricing, pooling, binding, settling and indemnity insurance."""
