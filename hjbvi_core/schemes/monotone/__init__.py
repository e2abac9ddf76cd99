"""The monotone scheme of Reisinger and Zhang: first order, and convergent by proof."""
