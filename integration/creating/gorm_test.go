package creating

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/protect/protect"
)

func TestGORMWithTheJoin(t *testing.T) {
	eachDatabase(t, func(t *testing.T, d database) {
		s := newRig(t, d, numberAsID, true)
		serve := func(link Link) (status int, reads int64) {
			s.counted.reads.Store(0)
			status = row{protect.Link{ID: fmt.Sprint(link.ID), Code: link.Code}, link.URL, link.Record}.serve(s.guard, get(link.Code))
			return status, s.counted.reads.Load()
		}
		assert.False(t, s.orm.Migrator().HasColumn(&Link{}, "record"))
		link := s.add(t, "a", locked).link

		t.Run("a record that was not selected is asked for", func(t *testing.T) {
			var plain, few Link
			require.NoError(t, s.orm.Take(&plain, "code = ?", "a").Error)
			require.NoError(t, s.orm.Select("id", "code").Take(&few, "code = ?", "a").Error)
			for _, link := range []Link{plain, few} {
				status, reads := serve(link)
				assert.Equal(t, 401, status)
				assert.EqualValues(t, 1, reads)
			}
		})
		t.Run("so is NULL", func(t *testing.T) {
			require.NoError(t, s.orm.Create(&Link{Code: "bare", URL: destination}).Error)
			var bare Link
			require.NoError(t, s.orm.Scopes(withRecord).Take(&bare, "code = ?", "bare").Error)
			status, reads := serve(bare)
			assert.Equal(t, 302, status)
			assert.EqualValues(t, 1, reads)
		})
		t.Run("a reused variable keeps the record that it had", func(t *testing.T) {
			opened := s.add(t, "opened", public).link
			var reused Link
			require.NoError(t, s.orm.Scopes(withRecord).Take(&reused, "code = ?", "opened").Error)
			require.NoError(t, s.gate.Protect(t.Context(), opened, protect.Protection{PIN: "0042"}))
			require.NoError(t, s.orm.Take(&reused).Error)
			status, _ := serve(reused)
			assert.Equal(t, 302, status)
		})
		t.Run("a stale Save", func(t *testing.T) {
			var stale Link
			require.NoError(t, s.orm.Scopes(withRecord).Take(&stale, "code = ?", "a").Error)
			require.NoError(t, s.gate.Protect(t.Context(), link, protect.Protection{Password: "another"}))
			stale.URL += "/moved"
			require.NoError(t, s.orm.Save(&stale).Error)
			assert.Equal(t, 403, s.visit(withPassword("a", locked.Password)))

			require.NoError(t, s.remove(t.Context(), link))
			require.NoError(t, s.orm.Model(&stale).Update("url", destination).Error)
			assert.Equal(t, 404, s.visit(get("a")))
			require.NoError(t, s.orm.Save(&stale).Error)
			assert.Equal(t, 302, s.visit(get("a")), "Save brings a deleted link back without its record")
			assert.Equal(t, 503, s.read(t, "a").serve(s.strict, get("a")))
		})
	})
}

func TestGORMWithAnOwnColumn(t *testing.T) {
	eachDatabase(t, func(t *testing.T, d database) {
		s := newRig(t, d, ownColumn, true)
		link := s.add(t, "a", locked).link
		var stale, few ColumnLink
		require.NoError(t, s.orm.Take(&stale).Error)
		require.NoError(t, s.orm.Select("id", "code", "url").Take(&few).Error)
		assert.Equal(t, 401, row{link, few.URL, few.Protection}.serve(s.guard, get("a")))
		assert.ErrorContains(t, s.orm.Create(&ColumnLink{Code: "forgotten"}).Error, "zero Record")

		require.NoError(t, s.gate.Protect(t.Context(), link, protect.Protection{Password: "another"}))
		current := s.read(t, "a")
		// To MariaDB a Save that changes nothing has missed its row, and GORM then upserts.
		require.NoError(t, s.orm.Save(&stale).Error)
		assert.Equal(t, d.name == "MariaDB", s.orm.Save(&few).Error != nil, "an upsert of the zero Record fails")
		few.URL += "/moved"
		require.NoError(t, s.orm.Save(&few).Error)
		require.NoError(t, s.orm.Save([]ColumnLink{stale}).Error)
		require.NoError(t, s.orm.Model(&stale).Updates(stale).Error)
		require.NoError(t, s.orm.AutoMigrate(&ColumnLink{}))
		assert.Equal(t, current, s.read(t, "a"))
		require.NoError(t, s.gate.Revoke(t.Context(), link), "the revision is intact too")

		type untagged struct {
			ID         uint
			Protection protect.Record
		}
		require.NoError(t, s.orm.Table("links").Save(&untagged{stale.ID, stale.Protection}).Error)
		assert.Equal(t, 302, s.visit(withPassword("a", locked.Password)), "without the tag, the old password is back")

		require.NoError(t, s.orm.AutoMigrate(&untagged{}))
		columns, err := s.orm.Migrator().ColumnTypes(&untagged{})
		require.NoError(t, err)
		assert.Regexp(t, "(?i)int", columns[1].DatabaseTypeName(), "and the column is a number")
	})
}

func TestAutoMigrateAddsTheColumnsToExistingLinks(t *testing.T) {
	eachDatabase(t, func(t *testing.T, d database) {
		s := newRig(t, d, ownColumn, true)
		require.NoError(t, s.orm.Migrator().DropTable(&ColumnLink{}))
		require.NoError(t, s.orm.AutoMigrate(&Link{}))
		require.NoError(t, s.orm.Create(&Link{Code: "old", URL: destination}).Error)
		require.NoError(t, s.orm.AutoMigrate(&ColumnLink{}))
		assert.Equal(t, 302, s.visit(get("old")))
		require.NoError(t, s.gate.Protect(t.Context(), s.read(t, "old").link, protect.Protection{PIN: "0042"}))
		assert.Equal(t, 401, s.visit(get("old")))
	})
}
