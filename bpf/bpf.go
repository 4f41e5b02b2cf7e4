// Package bpf holds the programs that run in the kernel, and their loaders.
//
// The compiled objects are committed, so a build needs only Go. After a change to a C file, run
// "go generate ./bpf", which needs clang 14 and libbpf's headers. Each loader has its own
// generate directive, and each C file includes kernel.h.
package bpf
