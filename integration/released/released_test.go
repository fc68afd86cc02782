package released

import "testing"

// The scenarios share one test so that each release is built once.
func TestLibrary(t *testing.T) {
	Each(t, func(t *testing.T, release *Release) {
		scenario := func(name string, test func(*testing.T, *Release, Backend)) {
			t.Run(name, func(t *testing.T) {
				EachBackend(t, func(t *testing.T, b Backend) { test(t, release, b) })
			})
		}
		scenario("records open", testRecords)
		scenario("lockouts hold", testLockouts)
		scenario("passes keep their worth", testPasses)
		scenario("cookies keep their names", testCookieNames)
		scenario("both versions share one guess limit", testSharedGuessLimit)
		scenario("the release keeps its limits beside today's", testLimitsBesideTodays)
		scenario("the release reads today's writes", testReleaseReadsTodaysWrites)
		if release.HasClaims {
			scenario("claims keep their worth", testClaims)
			scenario("listed lockouts stay listed", testListedLockouts)
		}
		if release.HasInvites {
			scenario("invites and tickets keep their worth", testInvitesAndTickets)
			scenario("the release honours kept, replaced and cleared invites", testKeptAndReplacedInvites)
			scenario("folded secrets keep opening", testFoldedSecrets)
		} else {
			scenario("unfolded secrets keep opening", testUnfoldedSecrets)
		}
	})
}
