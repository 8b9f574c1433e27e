"""Many recordings at once: on several cores or machines, resumably."""
