// Package version names this release. It does not know the memcached version
// that the server reports to clients.
package version

// Potluck is the version of this release.
const Potluck = "0.1.0"
