package protect

import "reflect"

// QueuesInUse counts the queues in which a slot is held or a batch is under way. A queue
// is forgotten when its last user leaves, so this is 0 for an idle gate that leaked nothing.
func (g *Gate) QueuesInUse() int {
	waiting := reflect.ValueOf(g.waiting).Elem()
	return waiting.FieldByName("semaphores").FieldByName("byName").Len() +
		waiting.FieldByName("reads").FieldByName("semaphores").FieldByName("byName").Len() +
		waiting.FieldByName("limiter").FieldByName("semaphores").FieldByName("byName").Len() +
		reflect.ValueOf(g.uses).Elem().FieldByName("byKey").Len()
}
