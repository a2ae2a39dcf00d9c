package main

const (
	// ballastBytes makes about 12,000 requests pass between two collections, and not 2,000.
	ballastBytes = 40 << 20
	// roomForBallast is the least memory limit under which a full token cache and the ballast both fit.
	roomForBallast = 256 << 20
)

// newBallast returns memory that the collector counts as live. It returns nil if the operator has tuned the
// collector, or has given the process little memory.
//
// Go collects whenever the heap has doubled, so a small heap is collected several times a second, and on one core
// requests queue each time. The ballast is never touched, and costs only the garbage that it lets gather. A higher
// GOGC would instead multiply the heap of a large gateway too.
func newBallast(getenv func(string) string, memoryLimit func() (uint64, error)) []byte {
	if getenv("GOGC") != "" || getenv("GOMEMLIMIT") != "" {
		return nil
	}
	// An error means that there is no limit, or none that can be read.
	if limit, err := memoryLimit(); err == nil && limit < roomForBallast {
		return nil
	}
	return make([]byte, ballastBytes)
}
