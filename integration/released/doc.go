// Package released builds the commits in .ci/releases and runs them as real
// processes, so that tests meet what a release stores and not a copy of it.
//
// [Each] extracts the releases and [EachBackend] makes empty back ends.
// [Release.Start] puts a replica of a release on one, and [Backend.Open] gives
// today's code the same data.
package released
