// Package creating tests the recipes in docs/creating.md, with database/sql and
// GORM on each database.
package creating
