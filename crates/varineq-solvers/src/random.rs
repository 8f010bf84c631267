/// Knuth's linear congruential generator. Probes need little of it, but must repeat on every machine and version.
pub(crate) struct Random(pub(crate) u64);

impl Random {
    /// A number between -1 and 1.
    pub(crate) fn share(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        self.0 as i64 as f64 / i64::MAX as f64
    }

    /// A number of either sign, between a half and 1 in size.
    pub(crate) fn long_share(&mut self) -> f64 {
        let share = self.share();
        0.5 * (share + share.signum())
    }

    /// 1 or -1.
    pub(crate) fn sign(&mut self) -> f64 {
        self.share().signum()
    }
}
