/** What every fence device offers, and the deadline and evidence of one use of it. */
package io.gavel.fencing;
