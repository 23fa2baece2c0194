/** Options for an LRUCache that grows to `count` entries. With `max`, it would take the memory for all of them at once. */
export const upTo = (count: number): { maxSize: number; sizeCalculation: () => number } => ({
  maxSize: count,
  sizeCalculation: () => 1,
})
