//go:build linux

package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"time"
)

type command struct{ *exec.Cmd }

func (b *bench) command(ctx context.Context, dir, program string, args ...string) command {
	c := exec.CommandContext(ctx, program, args...)
	c.Dir, c.Env = dir, os.Environ()
	return command{c}
}

func (c command) with(variables ...string) command {
	c.Env = append(c.Env, variables...)
	return c
}

// measure runs c, which must succeed. Its memory is read while it runs, since a
// child's rusage starts from the size of the process that forked it.
func (c command) measure() (sample, error) {
	var output bytes.Buffer
	c.Stdout, c.Stderr = &output, &output
	start := time.Now()
	if err := c.Start(); err != nil {
		return sample{}, err
	}
	done := make(chan error)
	go func() { done <- c.Wait() }()
	var measured sample
	for ticks := time.Tick(5 * time.Millisecond); ; {
		select {
		case <-ticks:
			measured.memory = max(measured.memory, peakMemory(c.Process.Pid))
		case err := <-done:
			if measured.each = time.Since(start); err != nil {
				return sample{}, fmt.Errorf("%s: %w\n%s", c, err, &output)
			}
			return measured, nil
		}
	}
}

// peakMemory returns a process's peak resident MiB, or 0 once it has ended.
func peakMemory(pid int) float64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	kilobytes, _, _ := strings.Cut(strings.TrimSpace(rest), " ")
	value, _ := strconv.ParseFloat(kilobytes, 64)
	return value / 1024
}

// cpuTime returns the time that a process has run, in user code and in the system.
func cpuTime(pid int) time.Duration {
	const tick = 10 * time.Millisecond // the unit of /proc, on every Linux
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	afterName := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))
	if len(afterName) < 13 {
		return 0
	}
	user, _ := strconv.Atoi(afterName[11])
	system, _ := strconv.Atoi(afterName[12])
	return time.Duration(user+system) * tick
}

// A daemon is a process that serves until it is stopped.
type daemon struct {
	command
	outputFile string
	startup    time.Duration
}

// startDaemon starts c, and waits until it listens on address.
func (c command) startDaemon(address, outputFile string) (*daemon, error) {
	output, err := os.Create(outputFile)
	if err != nil {
		return nil, err
	}
	defer output.Close()
	c.Stdout, c.Stderr = output, output
	c.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	start := time.Now()
	if err := c.Start(); err != nil {
		return nil, err
	}
	err = awaitListener(address)
	d := &daemon{c, outputFile, time.Since(start)}
	if err != nil {
		d.stop()
		return nil, d.withOutput(err)
	}
	return d, nil
}

func (d *daemon) pid() int { return d.Process.Pid }

// withOutput adds the start of what d has written, which may say why it failed.
func (d *daemon) withOutput(err error) error {
	written, _ := os.ReadFile(d.outputFile)
	return fmt.Errorf("%w\n%.2000s", err, written)
}

func (d *daemon) stop() {
	_ = d.Process.Kill() // it may have failed already
	_ = d.Wait()
}

func awaitListener(address string) error {
	for deadline := time.Now().Add(30 * time.Second); time.Now().Before(deadline); time.Sleep(2 * time.Millisecond) {
		if conn, err := net.Dial("tcp", address); err == nil {
			return conn.Close()
		}
	}
	return errors.New("it did not start")
}

func freeAddresses(count int) ([]string, error) {
	var addresses []string
	for range count {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			return nil, err
		}
		defer listener.Close()
		addresses = append(addresses, listener.Addr().String())
	}
	return addresses, nil
}
