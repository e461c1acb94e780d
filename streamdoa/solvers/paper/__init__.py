"""The paper as written: `sbl`, its `noise` estimates, and the methods it is compared with."""
