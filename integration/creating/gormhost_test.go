package creating

import (
	"context"
	"fmt"

	"gorm.io/gorm"

	"github.com/protect/protect"
)

type Link struct {
	ID     uint
	Code   string `gorm:"uniqueIndex;size:64"`
	URL    string
	Record protect.Record `gorm:"->;-:migration"` // only ever read, from the join
}

// ColumnLink has the record in its own row.
type ColumnLink struct {
	ID   uint
	Code string `gorm:"uniqueIndex;size:64"`
	URL  string

	Protection         protect.Record `gorm:"<-:create;type:bytes;size:65536"`
	ProtectionRevision int64          `gorm:"<-:create;not null;default:0"`
}

func (ColumnLink) TableName() string { return "links" }

type gormHost struct{ *rig }

func (h gormHost) idOf(link Link) string {
	if h.idColumn == "code" {
		return link.Code
	}
	return fmt.Sprint(link.ID)
}

func (h gormHost) create(ctx context.Context, code, url string, change protect.Change) error {
	record, err := h.gate.Prepare(ctx, change)
	if err != nil {
		return err
	}
	db, store, idOf := h.orm.WithContext(ctx), h.store, h.idOf
	if h.ownColumn {
		return db.Create(&ColumnLink{Code: code, URL: url, Protection: record, ProtectionRevision: record.Revision()}).Error
	}
	return db.Transaction(func(tx *gorm.DB) error {
		link := Link{Code: code, URL: url}
		if err := tx.Create(&link).Error; err != nil {
			return err
		}
		return store.PutTx(ctx, tx.Statement.ConnPool, idOf(link), record)
	})
}

func (h gormHost) remove(ctx context.Context, link protect.Link) error {
	return h.orm.WithContext(ctx).Transaction(func(tx *gorm.DB) error {
		if err := tx.Delete(&Link{}, "code = ?", link.Code).Error; err != nil || h.ownColumn {
			return err
		}
		return h.store.DeleteTx(ctx, tx.Statement.ConnPool, link.ID)
	})
}

func withRecord(db *gorm.DB) *gorm.DB {
	return db.Select("links.*, protect_records.record").
		Joins("LEFT JOIN protect_records ON protect_records.link_id = CONCAT(links.id)")
}

func (h gormHost) rows(db *gorm.DB) (all []row, err error) {
	if h.ownColumn {
		var links []ColumnLink
		err = db.Find(&links).Error
		for _, link := range links {
			all = append(all, row{protect.Link{ID: fmt.Sprint(link.ID), Code: link.Code}, link.URL, link.Protection})
		}
		return all, err
	}
	if h.idColumn == "code" {
		db = db.Select("links.*, protect_records.record").Joins(joinOnCode)
	} else {
		db = db.Scopes(withRecord)
	}
	var links []Link
	err = db.Find(&links).Error
	for _, link := range links {
		all = append(all, row{protect.Link{ID: h.idOf(link), Code: link.Code}, link.URL, link.Record})
	}
	return all, err
}

func (h gormHost) find(ctx context.Context, code string) (row, error) {
	all, err := h.rows(h.orm.WithContext(ctx).Where("code = ?", code))
	if err != nil {
		return row{}, err
	}
	if len(all) == 0 {
		return row{}, protect.ErrNotFound
	}
	return all[0], nil
}

func (h gormHost) list(ctx context.Context, pattern string) ([]row, error) {
	return h.rows(h.orm.WithContext(ctx).Where("code LIKE ?", pattern).Order("id"))
}
